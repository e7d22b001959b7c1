"""The engine tests, which are also the conformance kit."""
