"""Programs for robots and machine tools. Each reader follows its moves into a `Toolpath`."""
