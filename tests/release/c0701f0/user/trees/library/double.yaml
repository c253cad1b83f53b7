format: 1
params:
  by: {type: length, default: 5 mm}
  note: {type: text, optional: true}
  total: {type: length, direction: inout}
  noted: {type: bool, direction: out}
tree:
  set: {total: $(2 * $total + $by), noted: $(given($note))}
