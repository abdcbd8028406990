"""The `status` and `acknowledge` commands, which list and dismiss the problems that need attention."""
