format: 1
flat: {photo: book.jpg, width: 100 mm, thickness: 12 mm}
mass: 120 g
