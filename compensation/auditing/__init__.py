"""What a recording's ectopic beats and slow wander say about the recorder that made it."""
