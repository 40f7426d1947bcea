"""What every screen is built from: background tasks, colours, icons, small widgets and wording."""
