"""Tests of receipts and claims."""
