"""What each command says: sentences, tables and the HTML page."""
