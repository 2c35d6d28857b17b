"""What a skilled user would run without this library. Nothing here imports it."""
