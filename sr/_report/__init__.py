"""Pictures of a law, and the page that shows them."""
