"""What every layer needs from the operating system: file names, times, durable writes and child processes."""
