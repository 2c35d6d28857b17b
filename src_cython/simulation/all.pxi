# Drawing data, and many fits to what was drawn.
