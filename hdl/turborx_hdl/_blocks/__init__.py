"""An Amaranth block for each stage of the model."""
