"""What a site's response to price saves, in money."""
