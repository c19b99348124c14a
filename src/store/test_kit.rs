//! Cases that hold a store to the answers of the memory store.
