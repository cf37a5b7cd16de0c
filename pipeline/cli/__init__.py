"""The `nglflow` command. Modules here import heavy packages inside functions, so that --help is quick."""
