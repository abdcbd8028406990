"""The quality checks on a station's stages, speeds and pumping, which the `check` and `status` commands run."""
