name: napari-nlh
display_name: NLH Denoiser
categories: ["Image Processing"]
contributions:
  commands:
    - id: napari-nlh.denoise
      title: Denoise
      python_name: napari_nlh._denoise_widget:DenoiseWidget
    - id: napari-nlh.estimate_noise
      title: Estimate noise
      python_name: napari_nlh._noise_widget:NoiseWidget
    - id: napari-nlh.batch
      title: Denoise a folder
      python_name: napari_nlh._batch_widget:BatchWidget
    - id: napari-nlh.fluorescence_sample
      title: Open a simulated low-light fluorescence stack
      python_name: napari_nlh._samples:fluorescence_stack
    - id: napari-nlh.photograph_sample
      title: Open a photograph with simulated noise
      python_name: napari_nlh._samples:photograph
  widgets:
    - command: napari-nlh.denoise
      display_name: Denoise
    - command: napari-nlh.estimate_noise
      display_name: Estimate noise
    - command: napari-nlh.batch
      display_name: Batch
  sample_data:
    - command: napari-nlh.fluorescence_sample
      key: fluorescence
      display_name: Low-light fluorescence stack (simulated)
    - command: napari-nlh.photograph_sample
      key: photograph
      display_name: Photograph (simulated noise)
  menus:
    napari/layers/filter:
      - command: napari-nlh.denoise
    napari/layers/measure:
      - command: napari-nlh.estimate_noise
