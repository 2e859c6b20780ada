# Lines of the scripts of 50b2b83 that today's command is not held to. See README.md.
