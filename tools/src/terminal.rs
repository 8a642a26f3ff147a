//! What the user sees: tables, progress and errors.
