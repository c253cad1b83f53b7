%YAML:1.0
---
image_width: 480
image_height: 360
camera_matrix: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: [ 530., 0., 236., 0., 527., 183., 0., 0., 1. ]
distortion_coefficients: !!opencv-matrix
   rows: 1
   cols: 5
   dt: d
   data: [ -0.06, 0.01, 0., 0., 0. ]
