"""The rules by which `check` and `status` find a station's stages, speeds and pumping suspect."""
