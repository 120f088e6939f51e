"""A site's store and data folder, and noticing what they have lost."""
