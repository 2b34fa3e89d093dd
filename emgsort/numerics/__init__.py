"""Array functions that several plugins share. Plugins may import them."""
