"""What all reports share. A report is one HTML file that works offline."""
