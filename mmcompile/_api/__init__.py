"""The public Python API, which joins the stages."""
