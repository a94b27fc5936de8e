"""Rows from several environments, each of which may change some variables' equations."""
