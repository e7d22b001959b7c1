"""The whole protocol in the real engine: signed, logged and stapled manifests, pins and receipts."""
