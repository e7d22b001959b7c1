"""The model checker, on the trust code as it is and with each check taken out."""
