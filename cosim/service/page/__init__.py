"""The page. It uses the API, and for plots and diagrams the `routes` here, which are private."""
