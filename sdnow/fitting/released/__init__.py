"""How the models in `models.released` choose their series and learn their prior."""
