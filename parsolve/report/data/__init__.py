"""What tables, figures and exports show, gathered from stored results."""
