format: 1
description: Scan the part that lies on the table into a mesh. It needs a wrist camera, as `workshop` has.
params:
  mesh: {type: text, default: scan.stl, description: The STL file to write.}
  replace: {type: bool, default: false, description: Let it replace a file.}
  placements: {type: integer, default: 4, description: The most that are scanned.}
  by_hand: {type: bool, default: false, description: Never grasp the part; always ask a person to turn it.}
  camera: {type: camera, optional: true}
  error: {type: length, direction: out, description: 95% of the surface that was seen is within this of the mesh.}
  unseen: {type: number, direction: out, description: The share of the mesh that no view showed.}
scenario: {parts: [{mesh: l-bar, unit: mm}]}
tree:
  sequence:
    - begin-scan: {mesh: $mesh, replace: $replace}
    - set: {scanned: 0, complete: false}
    - while:
        condition: $(not $complete and $scanned < $placements)
        do:
          - fallback:
              - condition: $($scanned == 0)
              - [condition: $(not $by_hand), turn-scanned-part: $mesh]
              - request-turning: {}
          # A round part may still have been rolling during the first views.
          - retry: {attempts: 2, do: [park: {}, scan-placement: {mesh: $mesh, camera: $camera}]}
          - set: {scanned: $($scanned + 1)}
          - force-success: [is-scan-complete: $mesh, set: {complete: true}]
    - save-scan: {mesh: $mesh, error: $error, unseen: $unseen}
