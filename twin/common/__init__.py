"""What all layers share: errors, times, progress, jobs, files and SQLite."""
