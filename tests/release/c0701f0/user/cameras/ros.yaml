image_width: 480
image_height: 360
camera_name: overhead
camera_matrix: {rows: 3, cols: 3, data: [510, 0, 244, 0, 512, 176, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [0.08, 0, 0, 0.001, 0]}
rectification_matrix: {rows: 3, cols: 3, data: [1, 0, 0, 0, 1, 0, 0, 0, 1]}
projection_matrix: {rows: 3, cols: 4, data: [510, 0, 244, 0, 0, 512, 176, 0, 0, 0, 1, 0]}
