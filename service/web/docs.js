// Without a null validator, Swagger UI would send the document's address to the internet.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#docs", validatorUrl: null, deepLinking: true });
