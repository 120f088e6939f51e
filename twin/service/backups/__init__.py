"""Taking, rotating and restoring backups."""
