"""Which of the devices and cables in a site's sheets carry traffic."""
