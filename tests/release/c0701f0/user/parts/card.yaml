format: 1
description: A flat object.
flat: {photo: cover.png, width: 100 mm, thickness: 12 mm}
mass: 120 g
