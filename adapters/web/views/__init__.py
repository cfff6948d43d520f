"""What each page of the dashboard shows, as plain data in the site's units. Times are seconds since 1970."""
