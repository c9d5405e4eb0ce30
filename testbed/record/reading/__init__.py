"""Opening a recording, and hearing its blocks again."""
