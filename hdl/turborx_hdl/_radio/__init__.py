"""The radio: a block for each stage of its model, and the control that gives them their work."""
