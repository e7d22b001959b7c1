"""Tests of `accjs serve` and of nginx in its place, and the deployment that the tests of claims share."""
