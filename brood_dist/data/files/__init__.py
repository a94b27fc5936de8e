"""From a file, an array or any frame to typed cells."""
