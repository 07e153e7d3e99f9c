"""What demand-response events delivered, against what the site would have drawn."""
