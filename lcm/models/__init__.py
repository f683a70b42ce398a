"""Models, as thin assemblies of flow and particles."""
