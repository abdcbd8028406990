"""One function for each thing a user does. Jobs join the layers below and compute nothing."""
