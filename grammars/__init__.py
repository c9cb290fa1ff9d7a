"""The lark grammars. They install as `mmcompile._grammars`."""
