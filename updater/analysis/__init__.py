"""What rules do to packets: header sets, traces and traffic classes."""
