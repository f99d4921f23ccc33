"""The routes that are not simply relayed."""
