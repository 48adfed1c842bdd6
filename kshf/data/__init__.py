"""The cache and the LightningDataModules."""
