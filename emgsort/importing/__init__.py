"""Make a result of trains from elsewhere: as they are, or refined."""
