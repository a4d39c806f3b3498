"""What the report needs from the GIS."""
