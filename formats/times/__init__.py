"""Reading dates, times and time zones as files write them."""
