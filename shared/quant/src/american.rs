//! The early-exercise value of American options on futures.
