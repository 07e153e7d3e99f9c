"""From posterior draws to paths of demand."""
