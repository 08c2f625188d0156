"""The compiled loops of a coupled day. They share a folder, since an edit recompiles all of it."""
