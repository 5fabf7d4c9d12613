"""Show what others computed: in words, as JSON and as a page."""
