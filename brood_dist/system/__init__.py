"""What the operating system offers: locks, processors and memory."""
