"""Text in pictures.

`pictures` counts a file's pictures and hands them to `reader`, which takes each through these steps:

1. `pixels` makes plain 8-bit pixels of it.
2. `detection` finds the box of each line of text.
3. `lines` reads the boxes with the bundled model, which knows Latin, Chinese and Japanese.
4. `other_scripts` gives the lines that it is unsure of to the system's tesseract.
5. `combs` reads again the fields of a form that have a box for each letter.
6. `layout` puts the lines in reading order.

Only `pictures`, `models` and `scripts` can be imported without the extra `ocr`.
"""
