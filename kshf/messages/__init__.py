"""What commands print, and how names, numbers and settings are written in it."""
