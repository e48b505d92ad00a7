"""Problems and helpers that several tests share."""
