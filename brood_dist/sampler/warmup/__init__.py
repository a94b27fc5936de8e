"""What happens before the draws: the order search and the tuning."""
