"""Public code of earlier releases that the gateway itself does not use any more. Only the table leads here."""
