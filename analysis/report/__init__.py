"""What all pages share: the templates, the style of charts, the diagram's layout, the wording."""
