"""What needs a person, at each station and across the fleet."""
