"""What the outputs do, from the committed plans. The playback and the servo process follow the same rules."""
