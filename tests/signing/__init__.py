"""`accjs dev-pki`, `sign` and `verify`, against OpenSSL, Chromium and the paper's own exchanges."""
