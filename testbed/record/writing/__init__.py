"""Recording a run, adding to it, and mending its SigMF metadata."""
