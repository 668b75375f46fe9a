"""What the models of all formats share: their base class, fields, dumping and inspection."""
