"""No procedure itself: what those that study the steady state share."""
