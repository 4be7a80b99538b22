"""Speed, memory and accuracy figures. Every time is a ratio measured side by side in one run."""
