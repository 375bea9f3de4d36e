"""The language of model files: its operators, parser, derivatives, tape and printers."""
